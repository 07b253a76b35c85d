//go:build !amd64

package dense

func fastProducts(sums *[9]float64, a, b, c, x, y, z []float64) { products(sums, a, b, c, x, y, z) }
