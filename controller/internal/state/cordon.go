package state

import "slices"

// OnlyCordoned reports whether the server may keep its VNFs, though it may be given no others.
func (s *Server) OnlyCordoned() bool {
	uncordoned := *s
	uncordoned.Cordoned = false
	return s.Cordoned && uncordoned.Open()
}

// Select returns the listed servers that a word stands for, in the order of the file: the server of
// that name if there is one, and otherwise all those of that counted entry, type or key=value label.
func (s *State) Select(word string) []string {
	if server := s.Servers[word]; server != nil && !server.Retired {
		return []string{word}
	}
	var names []string
	for _, server := range s.RankedServers() {
		if !server.Retired && word != "" && slices.Contains(server.Selectors(), word) {
			names = append(names, server.Name)
		}
	}
	return names
}
