"""From files and flags to what a verb takes."""
