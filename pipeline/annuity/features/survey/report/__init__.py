"""The survey as people read it: headline figures, the dashboard's explorer and the workbook."""
