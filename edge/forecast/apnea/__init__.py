"""The apnea forecast on the box: features, scoring, and learning from this infant."""
