"""The rig as a battery emulator, which powers a device from a programmable supply."""
