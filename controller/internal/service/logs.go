package service

// LogsRequest asks for the end of a VNF's output.
type LogsRequest struct {
	VNFID
	Lines int `json:"lines,omitempty"`
	// From goes on from an earlier answer. It stays with that VNF, also where its position or its server has changed.
	From *LogMark `json:"from,omitempty"`
}

// LogMark is where an earlier answer ended. Its fields are those of that answer.
type LogMark struct {
	ID        int    `json:"id"`
	Server    string `json:"server"`
	ServiceID int    `json:"service_id"`
	Next      *int64 `json:"next,omitempty"`
}

// Logs is some of a VNF's output.
type Logs struct {
	VNF
	Lines []string `json:"lines"`
	// Next is the offset at which to go on reading. An agent of the first release gives none, and only ever the last lines.
	Next *int64 `json:"next,omitempty"`
	// Unfinished means that the last line has no end yet, and will be given again.
	Unfinished bool `json:"unfinished,omitempty"`
	// Skipped counts the bytes that were cut from the log before they were read.
	Skipped int64 `json:"skipped_bytes,omitempty"`
}

// Mark returns where the answer ends.
func (l *Logs) Mark() *LogMark { return &LogMark{l.ID, l.Server, l.ServiceID, l.Next} }

// Marks reports whether the mark is in the output of a VNF.
func (m *LogMark) Marks(vnf VNF) bool {
	return m != nil && m.ID == vnf.ID && m.Server == vnf.Server && m.ServiceID == vnf.ServiceID
}
