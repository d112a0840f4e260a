"""What a wearer sees and touches. Each part is shown a `Status`, and changes nothing itself."""
