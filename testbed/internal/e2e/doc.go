// Package e2e holds the tests that run the real commands, with real NFs and real packets. It has no other code.
package e2e
