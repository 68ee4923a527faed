"""Learning from pictures: encoders in front of the learners for vectors."""
