"""What users take away: tables, the report, the draws and a run's folder."""
