"""Saving tables, figures and text as Word, Excel, LaTeX or HTML files."""
