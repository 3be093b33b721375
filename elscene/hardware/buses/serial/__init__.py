"""The bus kind `serial`: the USB serial port of a Pico that runs the scan engine of a panel."""
