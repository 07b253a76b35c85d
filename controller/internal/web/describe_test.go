package web

import (
	"encoding"
	"go/ast"
	"go/parser"
	"go/token"
	"net/http"
	"path/filepath"
	"reflect"
	"strings"
	"time"

	"mvdp/controller/internal/service"
)

// This file derives openapi.json from the routes, their types, and those types' comments.

type object = map[string]any

const introduction = `Every request needs a client certificate from 'controller pki'. A viewer's allows the operations that change nothing, except trace, drops and capture.

A deployment or a flow is the request's body, written as in a deployment file, of at most 16 MiB. Options are query parameters, and an unknown one is refused.

A follower answers 307 with the leader's address, or 503 during an election; the error's code is then not-leader, and the request should be sent again. So should one whose leader was deposed while it ran.`

type describer struct {
	schemas object
	// comments is keyed by Type and Type.Field, for each package that has been read.
	comments map[string]map[string]string
}

func describe() object {
	d := describer{schemas: object{}, comments: map[string]map[string]string{}}
	paths := object{
		healthPath:  object{"get": d.operation("health", "Whether this controller leads, and can do its work", "application/json", d.schema(reflect.TypeFor[Health]()))},
		openAPIPath: object{"get": d.operation("openapi", "This description", "application/json", object{"type": "object"})},
		metricsPath: object{"get": d.operation("metrics", "Prometheus metrics", "text/plain", object{"type": "string"})},
	}
	for _, route := range routes {
		paths[route.path] = object{strings.ToLower(route.method): d.route(route)}
	}
	return object{
		"openapi":  "3.1.0",
		"info":     object{"title": "mvdp controller", "version": "1", "description": introduction},
		"security": []object{{"certificate": []string{}}},
		"paths":    paths,
		"components": object{
			"schemas":         d.schemas,
			"securitySchemes": object{"certificate": object{"type": "mutualTLS"}},
			"responses": object{"Error": object{
				"description": "A refusal or a failure. Its code is invalid (400, 405, 408, 413), forbidden (403), not-found (404), " +
					"conflict (409), no-fit (422), failed (500, 503), not-leader (307, 503) or deposed (503).",
				"content": object{"application/json": object{"schema": d.schema(reflect.TypeFor[service.Error]())}},
			}},
		},
	}
}

func (d describer) operation(id, summary, media string, answer object) object {
	return object{"operationId": id, "summary": summary, "responses": object{
		"200":     object{"description": http.StatusText(http.StatusOK), "content": object{media: object{"schema": answer}}},
		"default": object{"$ref": "#/components/responses/Error"},
	}}
}

func (d describer) route(r *route) object {
	id := strings.ReplaceAll(strings.TrimPrefix(r.path, "/v1/"), "/", "_")
	media := "application/json"
	if r == captureRoute {
		media = linesMedia
	}
	operation := d.operation(id, r.summary, media, d.schema(r.answer))
	parameters := []object{}
	for _, parameter := range r.shape.parameters {
		schema := object{"type": "string", "examples": []string{"10s"}}
		if parameter.of != durationType {
			schema = d.schema(parameter.of)
		}
		if parameter.of == listType {
			schema["type"] = "array" // unlike a list in JSON, it is never null
		}
		parameters = append(parameters, d.commented(object{"name": parameter.name, "in": "query", "required": parameter.required, "schema": schema}, r.request, parameter.index))
	}
	if r.access == changes {
		parameters = append(parameters, object{"name": keyHeader, "in": "header", "schema": object{"type": "string"},
			"description": "A request repeated with the same key, for up to an hour, gets the first one's answer and changes nothing."})
	}
	operation["parameters"] = parameters
	if body := r.shape.body; body != nil {
		file := object{"schema": object{"type": "object"}}
		content := object{"application/json": file, "application/yaml": file}
		if body.of == deploymentType {
			content[formMedia] = object{"schema": object{"type": "object", "required": []string{deploymentPart}, "properties": object{
				deploymentPart: object{"type": "string", "description": "The deployment file."},
				filePart: object{"type": "array", "items": object{"type": "string", "format": "binary"},
					"description": "The functions' files, each with the filename by which the deployment lists it."},
			}}}
		}
		operation["requestBody"] = object{"description": "The " + body.name + ", as a deployment file has it.", "required": body.required, "content": content}
	}
	return operation
}

func (d describer) schema(of reflect.Type) object {
	switch value := reflect.Zero(of); {
	case of == reflect.TypeFor[time.Time]():
		return object{"type": "string", "format": "date-time"}
	case of.Kind() == reflect.String || of.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		return object{"type": "string"}
	case of.Kind() == reflect.Bool:
		return object{"type": "boolean"}
	case value.CanInt() || value.CanUint():
		return object{"type": "integer"}
	case value.CanFloat():
		return object{"type": "number"}
	case of.Kind() == reflect.Pointer:
		return d.schema(of.Elem())
	case of == reflect.TypeFor[[]byte]():
		return object{"type": []string{"string", "null"}, "contentEncoding": "base64"}
	case of.Kind() == reflect.Slice:
		return object{"type": []string{"array", "null"}, "items": d.schema(of.Elem())}
	case of.Kind() == reflect.Map:
		return object{"type": []string{"object", "null"}, "additionalProperties": d.schema(of.Elem())}
	}
	name := strings.Replace(of.String(), "fault.Error", "service.Error", 1) // its name in the release
	if d.schemas[name] == nil {
		d.schemas[name] = d.structure(of)
	}
	return object{"$ref": "#/components/schemas/" + name}
}

func (d describer) structure(of reflect.Type) object {
	properties, required := object{}, []string{}
	for _, member := range reflect.VisibleFields(of) {
		name, options, _ := strings.Cut(member.Tag.Get("json"), ",")
		if name == "" || name == "-" {
			continue
		}
		properties[name] = d.commented(d.schema(member.Type), of, member.Index)
		if options == "" {
			required = append(required, name)
		}
	}
	return object{"type": "object", "description": d.comment(of, of.Name()), "properties": properties, "required": required}
}

// commented adds the comment of the field at an index within a struct.
func (d describer) commented(to object, within reflect.Type, index []int) object {
	if last := len(index) - 1; last > 0 {
		within = within.FieldByIndex(index[:last]).Type
	}
	if within.Kind() == reflect.Pointer {
		within = within.Elem()
	}
	if text := d.comment(within, within.Name()+"."+within.Field(index[len(index)-1]).Name); text != "" {
		to["description"] = text
	}
	return to
}

func (d describer) comment(of reflect.Type, key string) string {
	if d.comments[of.PkgPath()] == nil {
		d.comments[of.PkgPath()] = readComments(filepath.Join("../../..", strings.TrimPrefix(of.PkgPath(), "mvdp/")))
	}
	return strings.Join(strings.Fields(d.comments[of.PkgPath()][key]), " ")
}

func readComments(dir string) map[string]string {
	comments := map[string]string{}
	for _, path := range must(filepath.Glob(filepath.Join(dir, "*.go"))) {
		var typeComment, typeName string
		for node := range ast.Preorder(must(parser.ParseFile(token.NewFileSet(), path, nil, parser.ParseComments))) {
			switch node := node.(type) {
			case *ast.GenDecl:
				typeComment = node.Doc.Text()
			case *ast.TypeSpec:
				typeName = node.Name.Name
				comments[typeName] = typeComment
			case *ast.Field:
				if node.Doc != nil && len(node.Names) > 0 {
					comments[typeName+"."+node.Names[0].Name] = node.Doc.Text()
				}
			}
		}
	}
	return comments
}
