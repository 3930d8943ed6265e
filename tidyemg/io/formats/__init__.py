"""One module per file format. See ``io/contents.py`` for what each provides."""
