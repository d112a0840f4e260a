"""What a glucose trace says about a person. Every figure is over time that was measured."""
