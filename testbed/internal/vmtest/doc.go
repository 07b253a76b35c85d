// Package vmtest holds only a test: the first day of a real host, in a virtual machine with an emulated PCI NIC.
package vmtest
