package document

import (
	"encoding"
	"fmt"
	"reflect"
	"strings"
	"sync"
	"time"

	"mvdp/internal/quantity"
)

// largestExact is the greatest whole number that a float64 holds exactly.
const largestExact = 1 << 53

// Bind fills the struct that target points to from a map, and leaves alone the
// fields that the map does not give. Keys are the fields' mapstructure tags, or
// else their json tags. It reads structs, pointers, slices, maps with string keys,
// strings, booleans, whole numbers, floats that are not negative, time.Duration,
// any encoding.TextUnmarshaler, and Node, which it keeps for the caller to read.
func (c *Checker) Bind(n Node, what string, target any) {
	c.bind(n, what, reflect.ValueOf(target).Elem())
}

func (c *Checker) bind(n Node, what string, to reflect.Value) {
	if !n.Given() {
		return
	}
	switch target := to.Addr().Interface().(type) {
	case *Node:
		*target = n
	case *time.Duration:
		*target = Value(c, n, *target, parseDuration)
	case encoding.TextUnmarshaler:
		Value(c, n, false, func(text string) (bool, error) { return true, target.UnmarshalText([]byte(text)) })
	default:
		c.bindKind(n, what, to)
	}
}

func (c *Checker) bindKind(n Node, what string, to reflect.Value) {
	switch kind := to.Kind(); {
	case kind == reflect.Struct:
		c.bindStruct(n, what, to)
	case kind == reflect.Pointer:
		if to.IsNil() {
			to.Set(reflect.New(to.Type().Elem()))
		}
		c.bind(n, what, to.Elem())
	case kind == reflect.Slice:
		to.Set(reflect.MakeSlice(to.Type(), 0, 0))
		items := c.Values
		if to.Type().Elem().Kind() == reflect.Struct {
			items = c.List
		}
		for item := range items(n) {
			to.Set(reflect.Append(to, c.bindNew(item, what, to.Type().Elem())))
		}
	case kind == reflect.Map:
		to.Set(reflect.MakeMap(to.Type()))
		for entry := range c.Entries(n, "a map") {
			to.SetMapIndex(reflect.ValueOf(entry.Key()).Convert(to.Type().Key()), c.bindNew(entry, what, to.Type().Elem()))
		}
	case kind == reflect.String:
		if c.is(n, Scalar, "a single value") {
			to.SetString(n.Text())
		}
	case kind == reflect.Bool:
		to.SetBool(c.Bool(n, to.Bool()))
	case to.CanInt():
		most := 1<<min(to.Type().Bits()-1, 53) - 1
		to.SetInt(int64(c.Int(n, int(to.Int()), -most, most)))
	case to.CanUint():
		to.SetUint(uint64(c.Int(n, int(to.Uint()), 0, min(1<<min(to.Type().Bits(), 62)-1, largestExact))))
	case to.CanFloat():
		to.SetFloat(Value(c, n, to.Float(), quantity.ParseNumber))
	default:
		panic("document: cannot bind a " + to.Type().String())
	}
}

func (c *Checker) bindNew(n Node, what string, of reflect.Type) reflect.Value {
	value := reflect.New(of).Elem()
	if !n.Given() {
		c.Errorf(n, "%s has no value", label(n))
	}
	c.bind(n, what, value)
	return value
}

func (c *Checker) bindStruct(n Node, what string, to reflect.Value) {
	layout := layoutOf(to.Type())
	c.Keys(n, what, layout.keys...)
	for i, key := range layout.keys {
		c.bind(n.Get(key), key, to.FieldByIndex(layout.fields[i]))
	}
}

// structLayout pairs a struct's keys with the indexes of their fields.
type structLayout struct {
	keys   []string
	fields [][]int
}

// layouts caches a structLayout for each reflect.Type, since a request holds thousands of like values.
var layouts sync.Map

func layoutOf(of reflect.Type) *structLayout {
	if known, ok := layouts.Load(of); ok {
		return known.(*structLayout)
	}
	layout := &structLayout{}
	for _, field := range reflect.VisibleFields(of) {
		tag, tagged := field.Tag.Lookup("mapstructure")
		if !tagged {
			tag = field.Tag.Get("json")
		}
		if key, _, _ := strings.Cut(tag, ","); key != "" && key != "-" {
			layout.keys, layout.fields = append(layout.keys, key), append(layout.fields, field.Index)
		}
	}
	layouts.Store(of, layout)
	return layout
}

var durationWords = strings.NewReplacer(" ", "", "msec", "ms", "seconds", "s", "second", "s", "sec", "s",
	"minutes", "m", "minute", "m", "min", "m", "hours", "h", "hour", "h", "hr", "h")

// parseDuration reads Go's spellings and systemd's.
func parseDuration(text string) (time.Duration, error) {
	duration, err := time.ParseDuration(durationWords.Replace(text))
	if err != nil || duration < 0 {
		return 0, fmt.Errorf("%q is not a length of time, such as 500ms, 10s or 2min", text)
	}
	return duration, nil
}
