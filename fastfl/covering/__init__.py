"""Maximal coverage and set cover: their own searches, and less travel among equal covers."""
