"""One module a lesson, named lesson_NN, with its exercises and its problem-set question."""
