"""Our results in the forms that other tools open."""
