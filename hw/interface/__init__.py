"""What every core is built from and offers: its options, its frames and the class `Core`."""
