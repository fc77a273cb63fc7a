"""Tidy tables and their text, HTML, Markdown and LaTeX. Internal."""
