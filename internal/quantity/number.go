// Package quantity reads and writes amounts as operators spell them.
package quantity

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// Largest is the greatest amount accepted. It leaves room to sum millions of products of two.
const Largest = 1e20

// longestText is far more than any amount needs, and bounds the work on one that is not.
const longestText = 100

// ParseNumber reads a number that has no unit and is not negative.
func ParseNumber(text string) (float64, error) {
	return parse(text, func(symbol string) (unit, error) {
		return unit{}, fmt.Errorf("takes no unit, but has %q", symbol)
	})
}

// unit multiplies by ten to the power of decimal, and two to the power of binary.
type unit struct{ decimal, binary int }

func parse(text string, lookup func(symbol string) (unit, error)) (float64, error) {
	if len(text) > longestText {
		return 0, fmt.Errorf("%.20q… is too long for a number", text)
	}
	value, err := evaluate(strings.TrimSpace(text), lookup)
	if err != nil {
		return 0, fmt.Errorf("%q %w", text, err)
	}
	return value, nil
}

var (
	errNotNumber = errors.New("is not a number")
	errNotFinite = errors.New("is not finite")
	errNegative  = errors.New("is negative")
	errTooLarge  = fmt.Errorf("is above the limit of %g", Largest)
)

func evaluate(text string, lookup func(symbol string) (unit, error)) (float64, error) {
	text, negative := cutSign(text)
	digits, exponent, symbol := split(text)
	if digits == "0" && len(symbol) > 1 && strings.Contains("xob", symbol[:1]) {
		if whole, err := strconv.ParseUint(text, 0, 63); err == nil {
			digits, symbol = strconv.FormatUint(whole, 10), ""
		}
	}
	if !strings.ContainsAny(digits, "0123456789") {
		switch strings.ToLower(symbol) {
		case "inf", "infinity", "nan", "∞":
			return 0, errNotFinite
		}
		return 0, errNotNumber
	}
	digits, err := plainDigits(digits)
	if err != nil {
		return 0, err
	}
	var scale unit
	if symbol != "" {
		if scale, err = lookup(symbol); err != nil {
			return 0, err
		}
	}
	// Shifting the exponent, not multiplying, makes 1.1G exactly 1100M.
	if exponent += scale.decimal; exponent != 0 {
		digits += "e" + strconv.Itoa(exponent)
	}
	value, err := strconv.ParseFloat(digits, 64)
	value = math.Ldexp(value, scale.binary)
	switch {
	case errors.Is(err, strconv.ErrSyntax):
		return 0, errNotNumber
	case negative && value != 0:
		return 0, errNegative
	case math.IsInf(value, 0):
		return 0, errNotFinite
	case value > Largest:
		return 0, errTooLarge
	}
	return value, nil
}

func cutSign(text string) (rest string, negative bool) {
	for _, minus := range []string{"-", "−"} {
		if rest, found := strings.CutPrefix(text, minus); found {
			return rest, true
		}
	}
	return strings.TrimPrefix(text, "+"), false
}

// split parts "1.5e3 MiB" into "1.5", 3 and "MiB".
func split(text string) (digits string, exponent int, symbol string) {
	end := strings.IndexFunc(text, func(r rune) bool { return (r < '0' || r > '9') && r != '.' && r != ',' && !isGap(r) })
	if end < 0 {
		return text, 0, ""
	}
	digits, symbol = strings.TrimSpace(text[:end]), text[end:]
	if len(digits) == end && (symbol[0] == 'e' || symbol[0] == 'E') {
		rest := strings.TrimLeft(symbol[1:], "+-0123456789")
		if power, err := strconv.ParseInt(symbol[1:len(symbol)-len(rest)], 10, 16); err == nil {
			return digits, int(power), strings.TrimSpace(rest)
		}
	}
	return digits, 0, symbol
}

// isGap reports whether r can only be a mark between groups of digits.
func isGap(r rune) bool { return r == '_' || r == '\'' || r == '’' || unicode.IsSpace(r) }

var (
	underscored  = regexp.MustCompile(`^\d+(_\d+)*(\.\d+(_\d+)*)?$`)
	gapGroups    = regexp.MustCompile(`^[1-9]\d{0,2}( \d{3})+([.,]\d+)?$`)
	eitherComma  = regexp.MustCompile(`^[1-9]\d{0,2},\d{3}$`)
	commaGroups  = regexp.MustCompile(`^[1-9]\d{0,2}(,\d{3})+(\.\d+)?$`)
	pointGroups  = regexp.MustCompile(`^[1-9]\d{0,2}(\.\d{3})+(,\d+)?$`)
	decimalComma = regexp.MustCompile(`^\d+,\d+$`)
)

// plainDigits removes thousands marks and makes the decimal mark a point, where only one reading is possible.
func plainDigits(digits string) (string, error) {
	if strings.Count(digits, ".") <= 1 && !strings.ContainsFunc(digits, func(r rune) bool { return r == ',' || isGap(r) }) {
		return digits, nil
	}
	spaced := strings.Map(func(r rune) rune {
		if isGap(r) {
			return ' '
		}
		return r
	}, digits)
	switch {
	case eitherComma.MatchString(digits):
		return "", fmt.Errorf("is ambiguous: its comma could be a decimal or a thousands mark; write %s or %s",
			strings.Replace(digits, ",", ".", 1), strings.Replace(digits, ",", "", 1))
	case commaGroups.MatchString(digits):
		return strings.ReplaceAll(digits, ",", ""), nil
	case pointGroups.MatchString(digits):
		return strings.NewReplacer(".", "", ",", ".").Replace(digits), nil
	case underscored.MatchString(digits), gapGroups.MatchString(spaced), decimalComma.MatchString(digits):
		return strings.NewReplacer(" ", "", ",", ".").Replace(spaced), nil
	}
	return "", errNotNumber
}
