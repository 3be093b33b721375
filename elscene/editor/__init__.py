"""What an editor needs to know about scene files, with no protocol. `elscene.lsp` serves it."""
