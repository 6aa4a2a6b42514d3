"""The report's figures. Each function draws one from tables, inside `style.drawing()`."""
