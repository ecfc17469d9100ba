package httpapi

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"reflect"
	"strings"
	"unicode/utf8"

	"github.com/sendkernel/sendkernel/internal/textfile"
)

// formType is what curl -d calls a body, whatever it is.
const formType = "application/x-www-form-urlencoded"

// A body is what a request brought.
type body struct {
	data       []byte
	mediaType  string
	parameters map[string]string
}

func (x *exchange) body() (b body, err error) {
	if encoding := x.r.Header.Get("Content-Encoding"); encoding != "" && encoding != "identity" {
		return b, refuse(wrongType, "send the body as it is, with no Content-Encoding")
	}
	b.mediaType, b.parameters, _ = mime.ParseMediaType(x.r.Header.Get("Content-Type")) // One that is malformed says nothing.
	b.data, err = x.readBody()
	return b, err
}

func (b body) text() string { return textfile.Decode(b.data) }

// isJSON looks at the content too, since tools and browsers give JSON other types unasked. Neither
// source nor a transaction can start with a brace.
func (b body) isJSON() bool {
	return b.mediaType == jsonType || b.isText() && strings.HasPrefix(strings.TrimSpace(b.text()), "{")
}

func (b body) isText() bool {
	return b.mediaType == "" || b.mediaType == formType || strings.HasPrefix(b.mediaType, "text/")
}

func (b body) isEmpty() bool { return len(bytes.TrimSpace(b.data)) == 0 }

// decode reads the body as one JSON object, like the example, with no member that into lacks.
func (b body) decode(into any, example string) error {
	text := b.text()
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(into)
	if err == nil && strings.TrimSpace(text[decoder.InputOffset():]) != "" {
		err = errors.New("more follows the object")
	}
	if err == nil && !utf8.ValidString(text) {
		err = errors.New("it is not UTF-8")
	}
	if err == nil {
		err = checkMembers([]byte(text))
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return refuse(invalid, "%s must be %s: the body is like %s", memberName(wrong.Field), kindNames[wrong.Type.Kind()], example)
	} else if err != nil {
		return refuse(invalid, "the body is not JSON like %s: %.200s", example, strings.TrimPrefix(err.Error(), "json: "))
	}
	return nil
}

var kindNames = map[reflect.Kind]string{reflect.String: "a string", reflect.Slice: "an array", reflect.Map: "an object", reflect.Struct: "an object"}

func memberName(field string) string {
	if field == "" {
		return "the body"
	}
	return field[strings.LastIndex(field, ".")+1:]
}

// A sourceBody names a file to compile and has the arguments of its init.
type sourceBody struct {
	step
	Files map[string]string `json:"files"`
}

const sourceExample = `{"source": "def init(n): ...", "args": [1]}`

// sourceBody reads source that came as JSON, as a form of files, or as itself.
func (x *exchange) sourceBody() (s sourceBody, err error) {
	b, err := x.body()
	switch {
	case err != nil:
		return s, err
	case b.isEmpty():
		return s, refuse(invalid, "the body is empty: send source, as with curl -F file=@token.star")
	case b.mediaType == "multipart/form-data":
		s, err = b.form()
	case b.mediaType == jsonType && !strings.HasPrefix(strings.TrimSpace(b.text()), "{"):
		return s, refuse(wrongType, "the body is not a JSON object: send source as text/plain, with curl -F file=@token.star, or within JSON like %s", sourceExample)
	case b.isJSON():
		err = b.decode(&s, sourceExample)
	case b.mediaType == formType && !bytes.ContainsAny(b.data, "\r\n"): // What is left may even compile, as one long comment.
		return s, refuse(wrongType, "the body has no line breaks, since curl -d drops them: use -F file=@token.star, or --data-binary @token.star")
	case b.isText() || b.mediaType == binaryType:
		s.Source = new(string(b.data))
	default:
		return s, refuse(wrongType, "source comes as multipart/form-data, application/json or text/plain, not %.60s", b.mediaType)
	}
	for name := range x.query {
		if err == nil && (name == "file" || name == "args" || name == "kwargs") {
			err = s.set(name, []byte(x.query.Get(name)))
		}
	}
	return s, err
}

// set takes a field of a form or a parameter.
func (s *sourceBody) set(name string, text []byte) error {
	switch {
	case name == "file" && s.File == "":
		s.File = string(text)
	case name == "args" && s.Args == nil:
		s.Args = text
	case name == "kwargs" && s.Kwargs == nil:
		s.Kwargs = text
	default:
		return refuse(invalid, "%.40q is given twice, or is not file, args or kwargs", name)
	}
	return nil
}

// form reads files, of which the first is the one to compile, and the fields args and kwargs.
func (b body) form() (sourceBody, error) {
	s := sourceBody{Files: make(map[string]string)}
	for parts := multipart.NewReader(bytes.NewReader(b.data), b.parameters["boundary"]); ; {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // A form that breaks off gives an error that wraps it.
			break
		}
		var data []byte
		if err == nil {
			data, err = io.ReadAll(part)
		}
		if err != nil {
			return s, refuse(invalid, "the form is malformed; let curl -F or FormData set the Content-Type: %.100v", err)
		}
		if err := s.addPart(part, data); err != nil {
			return s, err
		}
	}
	if len(s.Files) == 0 {
		return s, refuse(invalid, "the form has no file: curl needs the @ in -F file=@token.star")
	}
	return s, nil
}

func (s *sourceBody) addPart(part *multipart.Part, data []byte) error {
	_, disposition, _ := mime.ParseMediaType(part.Header.Get("Content-Disposition"))
	name, field := disposition["filename"], part.FormName() // FileName would drop the directory, which load needs.
	_, twice := s.Files[name]
	switch {
	case field == "args" || field == "kwargs":
		return s.set(field, []byte(textfile.Decode(data)))
	case name == "":
		return refuse(invalid, "the field %.40q is not args, kwargs or a file: curl needs the @ in -F file=@token.star", field)
	case twice:
		return refuse(invalid, "the form has two files named %.100q: give each its path, as in -F 'file=@lib/a.star;filename=lib/a.star'", name)
	case len(s.Files) == 0:
		s.File = name
	}
	s.Files[name] = string(data)
	return nil
}
