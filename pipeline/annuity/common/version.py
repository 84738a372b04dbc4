"""The release number, which every stored result carries."""

VERSION = "0.3.0"
