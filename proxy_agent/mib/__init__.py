"""Jobs as sorted MIB rows, under views."""
