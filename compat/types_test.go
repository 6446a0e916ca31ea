package compat

import (
	"fmt"
	"go/types"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"golang.org/x/tools/go/packages"

	"github.com/losscast/losscast/internal/testkit/testenv"
)

const module = "github.com/losscast/losscast/"

var load = sync.OnceValues(func() ([]*packages.Package, error) {
	return packages.Load(&packages.Config{Mode: packages.NeedName | packages.NeedTypes | packages.NeedSyntax, Dir: testenv.Root()}, "./...")
})

// declared finds a type by its name and that of its package, wherever that is.
func declared(t *testing.T, packageName, name string) types.Type {
	t.Helper()
	all, err := load()
	check(t, err)
	for _, p := range all {
		if object := p.Types.Scope().Lookup(name); p.Name == packageName && object != nil {
			return object.Type()
		}
	}
	t.Fatalf("there is no %s.%s: give this test its new name", packageName, name)
	return nil
}

// exported returns what a program outside the module can name.
func exported(t *testing.T) (objects []types.Object) {
	all, err := load()
	check(t, err)
	for _, p := range all {
		for _, name := range p.Types.Scope().Names() {
			if object := p.Types.Scope().Lookup(name); object.Exported() && !strings.Contains(p.PkgPath, "/internal/") && p.Name != "main" {
				objects = append(objects, object)
			}
		}
	}
	return objects
}

// taggedFields lists the paths of the fields below a type, with the kind of each.
func taggedFields(tag, path string, of types.Type, within ...types.Type) (lines []string) {
	if slices.Contains(within, of) {
		return nil
	}
	switch u := of.Underlying().(type) {
	case interface{ Elem() types.Type }:
		if _, isPointer := u.(*types.Pointer); !isPointer {
			path += "[]"
		}
		return taggedFields(tag, path, u.Elem(), within...)
	case *types.Struct:
		for i := range u.NumFields() {
			if name, _, _ := strings.Cut(reflect.StructTag(u.Tag(i)).Get(tag), ","); name != "" && name != "-" {
				lines = append(lines, taggedFields(tag, path+"."+name, u.Field(i).Type(), append(within, of)...)...)
			}
		}
	case *types.Basic:
		of = u
	}
	if len(lines) == 0 {
		return []string{path + " " + types.TypeString(of, (*types.Package).Name)}
	}
	return lines
}

func TestJSONFields(t *testing.T) {
	keeps(t, "json", slices.Concat(
		taggedFields("json", "report", declared(t, "report", "Report")),
		taggedFields("json", "plan", declared(t, "report", "Plan")),
		taggedFields("json", "path", declared(t, "report", "Path")),
		taggedFields("json", "window", declared(t, "window", "Snapshot")),
		taggedFields("json", "discover", declared(t, "main", "discoveredDevice")),
	))
}

// An api describes types by the names that users know them by, so that a type may
// move to another package behind an alias.
type api struct {
	described map[*types.TypeName]bool
	lines     []string
}

// renamed gives the released name of each type that has another behind its alias.
var renamed = map[string]string{"file.Options": "FileOptions"}

func (a *api) add(format string, args ...any) {
	a.lines = append(a.lines, fmt.Sprintf(format, args...))
}

func (a *api) word(of types.Type) string {
	switch u := types.Unalias(of).(type) {
	case *types.Named:
		if u.Obj().Pkg() != nil && strings.HasPrefix(u.Obj().Pkg().Path(), module) {
			return a.describe(u)
		}
	case *types.Pointer:
		return "*" + a.word(u.Elem())
	case *types.Slice:
		return "[]" + a.word(u.Elem())
	case *types.Map:
		return "map[" + a.word(u.Key()) + "]" + a.word(u.Elem())
	case *types.Tuple:
		var words []string
		for v := range u.Variables() {
			words = append(words, a.word(v.Type()))
		}
		return "(" + strings.Join(words, ", ") + ")"
	case *types.Signature:
		return "func" + a.word(u.Params()) + map[bool]string{true: "..."}[u.Variadic()] + a.word(u.Results())
	case *types.Interface:
		// It is promised whole, since one more method breaks those who implement it.
		var words []string
		for method := range u.Methods() {
			words = append(words, method.Name()+" "+a.word(method.Type()))
		}
		return "interface{" + strings.Join(words, "; ") + "}"
	}
	return types.TypeString(of, (*types.Package).Name)
}

// describe lists a type's fields and methods, once, and returns its name.
func (a *api) describe(named *types.Named) string {
	name := named.Obj().Name()
	if released, ok := renamed[named.Obj().Pkg().Name()+"."+name]; ok {
		name = released
	}
	if a.described[named.Obj()] {
		return name
	}
	a.described[named.Obj()] = true
	if fields, isStruct := named.Underlying().(*types.Struct); isStruct {
		for field := range fields.Fields() {
			if field.Exported() {
				a.add("field %s.%s %s", name, field.Name(), a.word(field.Type()))
			}
		}
	} else {
		a.add("kind %s %s", name, a.word(named.Underlying()))
	}
	if types.Comparable(named) {
		a.add("comparable %s", name)
	}
	for method := range types.NewMethodSet(types.NewPointer(named)).Methods() {
		if method.Obj().Exported() {
			a.add("method %s.%s %s", name, method.Obj().Name(), a.word(method.Type()))
		}
	}
	return name
}

func TestGoAPI(t *testing.T) {
	a := api{described: map[*types.TypeName]bool{}}
	for _, object := range exported(t) {
		value := ""
		if constant, ok := object.(*types.Const); ok {
			value = " = " + constant.Val().ExactString()
		}
		a.add("name %s.%s %s%s", object.Pkg().Name(), object.Name(), a.word(object.Type()), value)
	}
	keeps(t, "go", a.lines)
}

func TestCallersCanNameWhatFunctionsTakeAndReturn(t *testing.T) {
	nameable := map[string]bool{}
	var functions []*types.Func
	for _, object := range exported(t) {
		switch object := object.(type) {
		case *types.Func:
			functions = append(functions, object)
		case *types.TypeName:
			nameable[types.Unalias(object.Type()).String()] = true
			switch declared := object.Type().Underlying().(type) {
			case *types.Interface:
				functions = slices.AppendSeq(functions, declared.Methods())
			default:
				if named, isOwn := object.Type().(*types.Named); isOwn {
					functions = slices.AppendSeq(functions, named.Methods())
				}
			}
		}
	}
	var visit func(in *types.Func, of types.Type)
	visit = func(in *types.Func, of types.Type) {
		switch u := types.Unalias(of).(type) {
		case *types.Named:
			if strings.HasPrefix(u.String(), module) && !nameable[u.String()] {
				t.Errorf("%s uses %s, which has no name outside the module", in.FullName(), u)
			}
		case *types.Signature:
			for _, v := range slices.AppendSeq(slices.Collect(u.Params().Variables()), u.Results().Variables()) {
				visit(in, v.Type())
			}
		case interface{ Elem() types.Type }:
			visit(in, u.Elem())
		}
	}
	for _, function := range functions {
		if function.Exported() {
			visit(function, function.Type())
		}
	}
}
