"""One module for each part of the report. Each has `section(study) -> Section | None`."""
