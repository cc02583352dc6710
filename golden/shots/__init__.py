"""Shots of a problem: drawn, stored in files, and scored."""
