// Package text reads the recording formats that are tables of text, and the tables that other containers hold.
//
// The start of a table is read as a sample, from which its dialect (sniff.go), its header (header.go) and, unless a
// known program wrote it, its shape (layout.go) are worked out. Then the whole table is read once: a row per spike by
// a plan (rows.go, choose.go) on several cores (pour.go, parse.go), the other shapes cell by cell (wide.go).
package text

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/spikefall/spikefall/internal/textfile"
	"github.com/spikefall/spikefall/producers/internal/format"
)

// layout is a way of holding spikes in one table, be that a text file or a sheet.
type layout struct {
	name, title string
	claims      func(*sample) bool // nil if only --format chooses it
	read        func(*job) error
}

// layouts are tried in this order.
var layouts = []layout{
	{"axion", "Axion spike list", claimsAxion, (*job).readAxion},
	{"mcs-analyzer", "Multi Channel Systems Spike Analyzer text", claimsAnalyzer, (*job).readAnalyzer},
	{"mcs-multiwell", "Multi Channel Systems Multiwell CSV", claimsMultiwell, (*job).readMultiwell},
	{"mcs-columns", "Multi Channel Analyzer columns", claimsMCSColumns, (*job).readMCSColumns},
	{"sonata-csv", "SONATA spikes as CSV", claimsSonata, (*job).readSonata},
	{"neuroexplorer", "NeuroExplorer text", claimsNeuroExplorer, (*job).readNeuroExplorer},
	{"text", "delimited text of any shape", func(*sample) bool { return true }, (*job).readAny},
	{"rows", "table with a row per spike", nil, (*job).readRows},
	{"columns", "table with a column per unit", nil, (*job).readColumns},
	{"trains", "table with a line per unit", nil, (*job).readTrains},
}

// Formats lists this package's formats in the order in which they are tried. Together they claim all text.
func Formats() []format.Format {
	formats := []format.Format{workbook, neuroscope, nest}
	for _, l := range layouts {
		formats = append(formats, format.Format{
			Name: l.name, Title: l.title,
			Detect: func(in *format.Input) bool {
				return l.claims != nil && textfile.IsText(in.Head) && l.claims(glance(in.Head))
			},
			Read: func(ctx context.Context, in *format.Input, c *format.Collector) error {
				table, err := tableOf(ctx, in, c)
				if err != nil {
					return err
				}
				return table.read(ctx, c, l.read)
			},
		})
	}
	return formats
}

// glance samples just enough of a file to tell which program wrote it.
func glance(head []byte) *sample {
	const lines, most = 40, 32 << 10
	var text []byte
	if r, err := textfile.NewReader(bytes.NewReader(head)); err == nil {
		text, _ = io.ReadAll(io.LimitReader(r, most)) // head may end anywhere
	}
	end := 0
	for range lines {
		end += lineLength(text[end:])
	}
	return newSample(text[:end], 0, "")
}

// Table is a text that can be read more than once.
type Table struct {
	// Open returns the text from its start. If used is not nil, the cells of other columns may be left empty.
	Open func(used []int) (io.ReadCloser, error)
	// Place names a line in messages. If it is nil, the table is a text file; if not, it is tab-separated text that
	// was made from the cells of another container.
	Place func(line int) string
	// Headed says that the first line is the header, whatever it looks like.
	Headed bool

	size int64 // of the text, if known
}

func (t *Table) place(line int) string {
	if t.Place != nil {
		return t.Place(line)
	}
	return fmt.Sprintf("line %d", line)
}

func fileTable(in *format.Input) *Table {
	return &Table{size: in.Size, Open: func([]int) (io.ReadCloser, error) {
		r, err := textfile.NewReader(in.Reader())
		return io.NopCloser(r), err
	}}
}

// Read finds the table's layout and pours it into c.
func (t *Table) Read(ctx context.Context, c *format.Collector) error {
	return t.read(ctx, c, func(j *job) error { return layoutOf(j.sample).read(j) })
}

func layoutOf(s *sample) layout {
	return layouts[slices.IndexFunc(layouts, func(l layout) bool { return l.claims != nil && l.claims(s) })]
}

func (t *Table) sample(decimal string) (*sample, error) {
	r, err := t.Open(nil)
	if err != nil {
		return nil, err
	}
	defer func() { _ = r.Close() }()
	text, err := readStart(r)
	if err != nil {
		return nil, err
	}
	if t.Place == nil {
		return newSample(text, 0, decimal), nil
	}
	s := newSample(text, '\t', decimal)
	if t.Headed && len(s.rows) > 0 {
		s.header, s.titles, s.body, s.start = s.rows[0].texts(), nil, s.rows[1:], 2
	}
	return s, nil
}

func (t *Table) read(ctx context.Context, c *format.Collector, read func(*job) error) error {
	s, err := t.sample(c.Options.Decimal)
	if err != nil {
		return err
	}
	if s.doubt != nil {
		return s.doubt
	}
	j := &job{sample: s, ctx: ctx, c: c, table: t}
	if err := read(j); err != nil {
		return err
	}
	j.noteTable()
	return nil
}

// job is the reading of one table.
type job struct {
	*sample
	ctx   context.Context
	c     *format.Collector
	table *Table

	guessed    bool                // the shape rests on the sample alone
	curated    bool                // a column holds curation labels
	splitWells bool                // labels like B3_12 name wells
	vet        func(*source) error // checks or changes each new source of a row per spike
}

// noteTable says how the text was split, and what was passed over.
func (j *job) noteTable() {
	if j.table.Place == nil && (j.mark == ',' || len(j.body) > 0 && j.body[0].width() > 1) {
		j.c.Readf("%s", &j.dialect)
	}
	for i, r := range j.titles {
		if r.values() > 0 && j.header == nil {
			j.c.Noticef("The text in %s, %.60q, is left out as a title.", j.table.place(r.line), words([]byte(r.text)))
		} else if i == len(j.titles)-1 {
			j.c.Readf("titles left out, up to %s", j.table.place(r.line))
		}
	}
	if keep := j.c.Options.Keep; len(keep) > 0 && !j.curated && !slices.Contains(keep, "all") {
		j.c.Noticef("--keep is not used, as the input has no curation labels; all units are kept.")
	}
}

// open returns the table's text, which ends early with the job's context and reports progress.
func (j *job) open(used []int) (io.ReadCloser, error) {
	r, err := j.table.Open(used)
	return &watched{ReadCloser: r, job: j}, err
}

type watched struct {
	io.ReadCloser
	job  *job
	done int64
}

func (w *watched) Read(p []byte) (int, error) {
	if err := w.job.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := w.ReadCloser.Read(p)
	if w.done += int64(n); w.job.table.size > 0 {
		w.job.c.Progress(min(w.done, w.job.table.size), w.job.table.size)
	}
	return n, err
}

// eachRecord visits the table's rows from a line on.
func (j *job) eachRecord(start int, visit func(*record) error) error {
	r, err := j.open(nil)
	if err != nil {
		return err
	}
	defer func() { _ = r.Close() }()
	chunks := chunker{r: r, sep: j.sep, start: start}
	return chunks.eachRecord(&j.dialect, visit)
}
