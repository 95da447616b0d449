"""Schedules, screens, selection and capping. Data in, data out."""
