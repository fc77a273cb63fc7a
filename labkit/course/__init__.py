"""The course's exercises, its working copy and its export. Internal."""
