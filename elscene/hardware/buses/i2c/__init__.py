"""The bus kind `i2c`: Linux I2C adapters, with PCA9548 muxes."""
