package natural

import "testing"

func TestOrder(t *testing.T) {
	ordered := []string{"", "01", "1", "2", "10", "99999999999999999999999", "A1", "a1", "a1b", "A2", "a10", "b", "div07", "div9", "é"}
	for i, a := range ordered {
		for j, b := range ordered {
			if Less(a, b) != (i < j) {
				t.Errorf("Less(%q, %q) is %v", a, b, i >= j)
			}
		}
	}
}
