package web

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"mvdp/controller/spec"
	"mvdp/internal/quantity"
	"mvdp/internal/suggest"
)

// A request's deployment or flow travels as the body, in the form that a file
// has. Every other field is a query parameter named by its JSON tag, so that
// the client, the server and the OpenAPI description all follow from one type.

var (
	deploymentType = reflect.TypeFor[*spec.Deployment]()
	sourceType     = reflect.TypeFor[*spec.Source]()
	flowType       = reflect.TypeFor[json.RawMessage]()
	durationType   = reflect.TypeFor[time.Duration]()
	// A list travels as a parameter that is repeated.
	listType = reflect.TypeFor[[]string]()
)

// field is a part of a request.
type field struct {
	name     string
	index    []int
	of       reflect.Type
	required bool
}

// shape is how one type of request travels.
type shape struct {
	parameters []field
	body       *field
	// source, if the request has one, is what its deployment was read from.
	source *field
}

func shapeOf(request reflect.Type) shape {
	var s shape
	for _, member := range reflect.VisibleFields(request) {
		name, options, _ := strings.Cut(member.Tag.Get("json"), ",")
		if member.Type == sourceType {
			s.source = &field{index: member.Index}
		}
		if name == "" || name == "-" {
			continue
		}
		part := field{name: strings.TrimSuffix(name, "_ns"), index: member.Index, of: member.Type, required: options == ""}
		switch {
		case part.of == deploymentType || part.of == flowType:
			s.body = &part
		case part.of.Kind() == reflect.Pointer && part.of.Elem().Kind() == reflect.Struct:
			for _, inner := range shapeOf(part.of.Elem()).parameters {
				s.parameters = append(s.parameters, field{name: name + "." + inner.name, index: slices.Concat(part.index, inner.index), of: inner.of})
			}
		default:
			s.parameters = append(s.parameters, part)
		}
	}
	return s
}

// in returns the field within a request, making the structs on the way to it.
func (f field) in(request reflect.Value) reflect.Value {
	for _, i := range f.index {
		request = pointee(request).Field(i)
	}
	return request
}

func pointee(value reflect.Value) reflect.Value {
	if value.Kind() == reflect.Pointer && value.IsNil() {
		value.Set(reflect.New(value.Type().Elem()))
	}
	return reflect.Indirect(value)
}

func (s shape) encodeQuery(request reflect.Value) string {
	query := url.Values{}
	for _, parameter := range s.parameters {
		value, err := request.FieldByIndexErr(parameter.index)
		if parameter.of == listType && err == nil {
			query[parameter.name] = value.Interface().([]string)
		} else if err == nil && (parameter.required || !value.IsZero()) {
			query.Set(parameter.name, fmt.Sprint(reflect.Indirect(value).Interface()))
		}
	}
	return query.Encode()
}

// decodeQuery reports every fault at once, and ignores nothing.
func (s shape) decodeQuery(raw string, request reflect.Value) error {
	query, err := url.ParseQuery(raw)
	if err != nil {
		return fmt.Errorf("the query is malformed: %w", err)
	}
	var names []string
	var faults []error
	for _, parameter := range s.parameters {
		names = append(names, parameter.name)
		switch given := query[parameter.name]; {
		case parameter.of == listType:
			parameter.in(request).Set(reflect.ValueOf(given))
		case len(given) > 1:
			faults = append(faults, fmt.Errorf("the parameter %s is given %d times", parameter.name, len(given)))
		case len(given) == 1:
			if err := setScalar(pointee(parameter.in(request)), given[0]); err != nil {
				faults = append(faults, fmt.Errorf("the parameter %s: %w", parameter.name, err))
			}
		case parameter.required:
			faults = append(faults, fmt.Errorf("the parameter %s is missing", parameter.name))
		}
	}
	const mostListed = 20
	for _, name := range slices.Sorted(maps.Keys(query)) {
		if !slices.Contains(names, name) && len(faults) < mostListed {
			faults = append(faults, fmt.Errorf("unknown parameter %.60q%s", name, suggest.Hint(name, names)))
		}
	}
	return errors.Join(faults...)
}

func setScalar(to reflect.Value, text string) error {
	switch {
	case to.Type() == durationType:
		duration, err := time.ParseDuration(text)
		if err != nil || duration < 0 {
			return fmt.Errorf("%.60q is not a length of time, such as 500ms, 10s or 2m", text)
		}
		to.SetInt(int64(duration))
	case to.Kind() == reflect.Bool:
		truth, err := strconv.ParseBool(text)
		if err != nil {
			return fmt.Errorf("%.60q is neither true nor false", text)
		}
		to.SetBool(truth)
	case to.CanInt() || to.CanUint():
		number, err := strconv.ParseUint(text, 10, 63)
		if err != nil {
			return fmt.Errorf("%.60q is not a whole number from 0 up", text)
		}
		to.Set(reflect.ValueOf(number).Convert(to.Type()))
	case to.CanFloat():
		number, err := quantity.ParseNumber(text)
		if err != nil {
			return err
		}
		to.SetFloat(number)
	case !utf8.ValidString(text):
		return fmt.Errorf("%.60q is not UTF-8", text)
	default:
		to.SetString(text)
	}
	return nil
}
