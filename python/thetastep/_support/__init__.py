"""What every other part needs: checks of input, optional imports, and facts about the machine."""
