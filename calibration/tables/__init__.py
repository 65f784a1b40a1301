"""From bytes to a table of quantities: encodings, workbooks, headers, numbers, units, dates."""
