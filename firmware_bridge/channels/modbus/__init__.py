"""Modbus RTU and TCP, as client or server. A block of registers or coils is a frame."""
