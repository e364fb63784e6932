"""CSV files and spreadsheets as tables, whatever they hold."""
