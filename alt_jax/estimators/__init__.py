"""Maximum likelihood and the papers' own estimators, each a pure function of one data set."""
