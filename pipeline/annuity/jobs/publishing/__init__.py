"""What people read: statements, the dashboard, the exhibit and the workbook."""
