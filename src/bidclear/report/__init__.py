"""Self-contained HTML pages, drawn with inline SVG from the Jinja2 files in `templates`."""
