"""What all models share: their base classes, stress relations, censoring and simulation."""
