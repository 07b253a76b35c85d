#include "textflag.h"

// ROW multiplies four entries of one vector by those of x, y and z, and adds the products to three sums.
#define ROW(vector, sx, sy, sz) \
	VMOVUPD     (vector)(AX*8), Y12; \
	VFMADD231PD Y9, Y12, sx;         \
	VFMADD231PD Y10, Y12, sy;        \
	VFMADD231PD Y11, Y12, sz

// STORE adds up the four lanes of a sum, whose lower half is low.
#define STORE(sum, low, offset) \
	VEXTRACTF128 $1, sum, X9;   \
	VADDPD       X9, low, low;  \
	VHADDPD      low, low, low; \
	VMOVSD       low, offset(DI)

// func productsFMA(sums *[9]float64, a, b, c, x, y, z *float64, n int)
TEXT ·productsFMA(SB), NOSPLIT, $0-64
	MOVQ sums+0(FP), DI
	MOVQ a+8(FP), R8
	MOVQ b+16(FP), R9
	MOVQ c+24(FP), R10
	MOVQ x+32(FP), R11
	MOVQ y+40(FP), R12
	MOVQ z+48(FP), R13
	MOVQ n+56(FP), CX
	XORQ AX, AX
	VZEROALL

loop:
	VMOVUPD (R11)(AX*8), Y9
	VMOVUPD (R12)(AX*8), Y10
	VMOVUPD (R13)(AX*8), Y11
	ROW(R8, Y0, Y1, Y2)
	ROW(R9, Y3, Y4, Y5)
	ROW(R10, Y6, Y7, Y8)
	ADDQ    $4, AX
	CMPQ    AX, CX
	JLT     loop

	STORE(Y0, X0, 0)
	STORE(Y1, X1, 8)
	STORE(Y2, X2, 16)
	STORE(Y3, X3, 24)
	STORE(Y4, X4, 32)
	STORE(Y5, X5, 40)
	STORE(Y6, X6, 48)
	STORE(Y7, X7, 56)
	STORE(Y8, X8, 64)
	VZEROUPPER
	RET
