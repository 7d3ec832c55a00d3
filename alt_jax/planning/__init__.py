"""Planning a test before it is run: guesses, assessments, optimal plans and demonstration tests."""
