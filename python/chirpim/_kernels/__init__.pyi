"""The C++ kernels. Private: use the package's own API."""
