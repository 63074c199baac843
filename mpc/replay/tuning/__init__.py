"""Tuning of the conventional strategies: hundreds of settings are screened on a table of the plant's performance."""
