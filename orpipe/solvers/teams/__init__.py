"""The trade-off between the nurses' waiting and their affinity with the surgeons."""
