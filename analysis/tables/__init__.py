"""The arithmetic of the report. Each function turns a study's runs into one data frame."""
