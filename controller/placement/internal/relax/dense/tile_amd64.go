package dense

import "golang.org/x/sys/cpu"

// productsFMA is products for n entries, a positive multiple of 4.
//
//go:noescape
func productsFMA(sums *[9]float64, a, b, c, x, y, z *float64, n int)

// fastProducts is products, with vector instructions where the processor has them. They are several times faster.
func fastProducts(sums *[9]float64, a, b, c, x, y, z []float64) {
	if n := len(a); n > 0 && n%4 == 0 && cpu.X86.HasAVX && cpu.X86.HasFMA {
		productsFMA(sums, &a[0], &b[:n][0], &c[:n][0], &x[:n][0], &y[:n][0], &z[:n][0], n)
		return
	}
	products(sums, a, b, c, x, y, z)
}
