"""The estimators of margins."""
