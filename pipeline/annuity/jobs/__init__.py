"""What Airflow tasks call, and the names that earlier releases offered here."""
