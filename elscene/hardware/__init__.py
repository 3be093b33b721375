"""The chips, the buses that reach them, the panels' firmware and the sound devices."""
