"""Verification, studies and reports."""
