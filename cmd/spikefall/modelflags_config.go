package main

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"
	"github.com/spf13/pflag"
)

// readConfig sets each flag that the config file names and the command line does not. Values pass through the flags'
// own parsers, so both are written the same way.
func (f *modelFlags) readConfig() error {
	if f.config == "" || f.fromConfig != nil {
		return nil
	}
	var values map[string]any
	if _, err := toml.DecodeFile(f.config, &values); err != nil {
		if path, ok := errors.AsType[*fs.PathError](err); ok {
			return fmt.Errorf("%s: %w; give --config a TOML file", f.config, path.Err)
		}
		return misusef("%s: %s; write lines such as fsat = 2 or tau = \"10ms\"", f.config, strings.TrimPrefix(err.Error(), "toml: "))
	}
	f.fromConfig = map[string]bool{}
	for _, key := range slices.Sorted(maps.Keys(values)) {
		flag := f.flags.Lookup(key)
		if flag == nil || key == "config" {
			return misusef("%s: unknown key %q; the keys are %s", f.config, key, f.configKeys())
		}
		if flag.Changed {
			continue
		}
		f.fromConfig[key] = true
		if err := f.setFromConfig(flag, values[key]); err != nil {
			return misusef("%s: %w", f.place(key), err)
		}
	}
	return nil
}

func (f *modelFlags) configKeys() string {
	var keys []string
	f.flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Name != "config" {
			keys = append(keys, flag.Name)
		}
	})
	return strings.Join(keys, ", ")
}

func (f *modelFlags) setFromConfig(flag *pflag.Flag, value any) error {
	if flag.Name == "schedule" {
		list, ok := value.([]any)
		for _, item := range list {
			text, isText := item.(string)
			f.schedule, ok = append(f.schedule, text), ok && isText
		}
		if !ok {
			return errors.New(`not a list of changes; write schedule = ["0s:scale-g=0.8", "5e4s:freeze"]`)
		}
		return nil
	}
	switch value.(type) {
	case string, bool, int64, float64:
	default:
		return errors.New("not a single value; give one number, or one word or duration in quotes")
	}
	text := fmt.Sprint(value)
	if strings.HasSuffix(flag.Name, "-network") && text != "" && !filepath.IsAbs(text) {
		text = filepath.Join(filepath.Dir(f.config), text) // so that the file means the same from any folder
	}
	err := flag.Value.Set(text)
	switch {
	case err != nil && flag.Value.Type() == "bool":
		return fmt.Errorf("%q is neither true nor false; give one of them", text)
	case err != nil && flag.Name == "seed":
		return fmt.Errorf("%q is not a seed; give a whole number from 0 up", text)
	}
	return err
}
