"""The links whose frames are register blocks or datagrams: their keys, checks and channels."""
