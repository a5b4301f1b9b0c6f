"""What results and studies hold, as plain data, and how it is read back. Imports only `instances`."""
