package records

import (
	"net/netip"
	"time"
)

// These types are the stored format: each record is one of them as JSON. Their fields
// mean what they do in the working types that convert.go pairs them with.

// Header identifies a state and counts its changes. Every transaction rewrites it. It has no working type.
type Header struct {
	// Format is set when the header is stored.
	Format int `json:"format"`
	// Owner tells this state from any other, to the agents.
	Owner      string `json:"owner"`
	Generation uint64 `json:"generation"`
	// ExtraTerms is added to the store's leader term. It is raised to take over from a newer copy of this state.
	ExtraTerms uint64 `json:"extra_terms,omitempty"`
	// LeastTerm is the term below which this state is known to be an old copy.
	LeastTerm uint64 `json:"least_term,omitempty"`
	LastEvent uint64 `json:"last_event,omitempty"`
	// LastPath is the path that was last given to a flow. It outlives the flows, so that paths go on counting upwards.
	LastPath uint32 `json:"last_path,omitempty"`
	// LowerBound is a bound on the cost of what is deployed, or 0 if none is known.
	LowerBound float64 `json:"lower_bound,omitempty"`
}

type function struct {
	Name  string            `json:"name"`
	Run   string            `json:"run"`
	Args  []string          `json:"args,omitempty"`
	Files map[string][]byte `json:"files,omitempty"`
	profile
	Latency float64 `json:"latency,omitempty"`
}

type profile struct {
	needs
	ByType []typeNeeds `json:"by_type,omitempty"`
	Only   []string    `json:"only,omitempty"`
	Avoid  []string    `json:"avoid,omitempty"`
	scaling
}

type scaling struct {
	Replicas    int     `json:"replicas,omitempty"`
	MaxRate     float64 `json:"max_rate,omitempty"`
	MaxReplicas int     `json:"max_replicas,omitempty"`
}

type needs struct {
	Cost          *float64           `json:"cost,omitempty"`
	Demand        map[string]float64 `json:"demand,omitempty"`
	DemandPerGbps map[string]float64 `json:"demand_per_gbps,omitempty"`
}

type typeNeeds struct {
	Type string `json:"type"`
	needs
}

type server struct {
	Name      string             `json:"name"`
	Group     string             `json:"group,omitempty"`
	Agent     string             `json:"agent,omitempty"`
	Type      string             `json:"type"`
	Price     float64            `json:"price"`
	Capacity  map[string]float64 `json:"capacity"`
	Rank      int                `json:"rank"`
	Drained   bool               `json:"drained,omitempty"`
	Lost      bool               `json:"lost,omitempty"`
	Impaired  string             `json:"impaired,omitempty"`
	Witnesses []string           `json:"witnesses,omitempty"`
	Retired   bool               `json:"retired,omitempty"`
	Inventory *inventory         `json:"inventory,omitempty"`
	Cordoned  bool               `json:"cordoned,omitempty"`
	Labels    map[string]string  `json:"labels,omitempty"`
	Uplink    uplink             `json:"uplink,omitzero"`
	DualStack bool               `json:"dual_stack,omitempty"`

	Capabilities *capabilities `json:"capabilities,omitempty"`
}

type capabilities struct {
	Usable       []string `json:"usable,omitzero"`
	AfterRestart []string `json:"after_restart,omitempty"`
}

type network struct {
	Carriage string          `json:"carriage,omitempty"`
	Switches []networkSwitch `json:"switches,omitempty"`
}

type networkSwitch struct {
	Name   string `json:"name"`
	Uplink uplink `json:"uplink,omitzero"`
}

type uplink struct {
	To      string  `json:"to,omitempty"`
	Speed   float64 `json:"speed,omitempty"`
	Cost    float64 `json:"cost,omitempty"`
	Latency float64 `json:"latency,omitempty"`
}

type inventory struct {
	Hostname     string      `json:"hostname"`
	AgentVersion string      `json:"agent_version"`
	CPUModel     string      `json:"cpu_model"`
	CPUs         []cpu       `json:"cpus"`
	MemoryBytes  uint64      `json:"memory_bytes"`
	Hugepages    []hugepages `json:"hugepages,omitempty"`
	NICs         []nic       `json:"nics,omitempty"`
	Platform     platform    `json:"platform"`
	FoldedOnto   int         `json:"folded_onto,omitempty"`
}

type cpu struct {
	ID       int  `json:"id"`
	Core     int  `json:"core"`
	Socket   int  `json:"socket"`
	Node     int  `json:"node"`
	Allowed  bool `json:"allowed"`
	Isolated bool `json:"isolated,omitempty"`
	Reserved bool `json:"reserved,omitempty"`
}

type hugepages struct {
	PageBytes uint64 `json:"page_bytes"`
	Total     uint64 `json:"total"`
	Free      uint64 `json:"free"`
}

type nic struct {
	Name  string  `json:"name"`
	MAC   string  `json:"mac,omitempty"`
	Up    bool    `json:"up"`
	Node  int     `json:"node"`
	Data  bool    `json:"data,omitempty"`
	Speed float64 `json:"speed,omitempty"`
}

type platform struct {
	Name          string            `json:"name"`
	DataAddress   string            `json:"data_address"`
	MaxServiceID  int               `json:"max_service_id,omitempty"`
	MaxCPU        int               `json:"max_cpu,omitempty"`
	HugepageBytes uint64            `json:"hugepage_bytes,omitempty"`
	Polling       bool              `json:"polling,omitempty"`
	Catalogue     []program         `json:"catalogue"`
	Refused       map[string]string `json:"refused,omitempty"`
}

type program struct {
	Name          string   `json:"name"`
	Command       []string `json:"command"`
	HugepageBytes uint64   `json:"hugepage_bytes,omitempty"`
}

type flow struct {
	Live    *chain    `json:"live,omitempty"`
	Change  uint64    `json:"change,omitempty"`
	Pending []pending `json:"pending,omitempty"`
}

type remnant struct {
	Flow       string   `json:"flow"`
	Forms      []*chain `json:"forms,omitempty"`
	Holders    []string `json:"holders"`
	Generation uint64   `json:"generation"`
}

type pending struct {
	Wave  int    `json:"wave"`
	Chain *chain `json:"chain,omitempty"`
}

type chain struct {
	Flow          flowSpec `json:"flow"`
	Online        bool     `json:"online,omitempty"`
	Rank          int      `json:"rank"`
	Path          uint32   `json:"path"`
	Ingress       []string `json:"ingress"`
	FormerIngress []string `json:"former_ingress,omitempty"`
	VNFs          []vnf    `json:"vnfs"`
	Addressed     bool     `json:"addressed,omitempty"`
	ReplyIngress  []string `json:"reply_ingress,omitempty"`
	ReplyEgress   string   `json:"reply_egress,omitempty"`
}

type flowSpec struct {
	Name    string   `json:"name"`
	Chain   []step   `json:"chain"`
	Rate    float64  `json:"rate,omitempty"`
	Spread  bool     `json:"spread,omitempty"`
	Match   *match   `json:"match,omitempty"`
	Ingress []string `json:"ingress,omitempty"`
	Egress  egress   `json:"egress,omitzero"`

	SpreadOver string  `json:"spread_over,omitempty"`
	FrameSize  int     `json:"frame_size,omitempty"`
	MaxLatency float64 `json:"max_latency,omitempty"`

	MoreSourcePorts      []portRange  `json:"more_source_ports,omitempty"`
	MoreDestinationPorts []portRange  `json:"more_destination_ports,omitempty"`
	Priority             int          `json:"priority,omitempty"`
	Entry                []netip.Addr `json:"entry,omitempty"`
	Symmetric            bool         `json:"symmetric,omitempty"`
	Replies              replies      `json:"replies,omitzero"`
}

type replies struct {
	Entry   []netip.Addr   `json:"entry,omitempty"`
	Address netip.AddrPort `json:"address,omitzero"`
	MAC     string         `json:"mac,omitempty"`
	Port    int            `json:"port,omitempty"`
}

type step struct {
	Function string   `json:"function"`
	Override *profile `json:"override,omitempty"`
	Replicas int      `json:"replicas,omitempty"`
	Added    int      `json:"added,omitempty"`
}

type match struct {
	Protocol         uint8        `json:"protocol,omitempty"`
	Source           netip.Prefix `json:"source,omitzero"`
	Destination      netip.Prefix `json:"destination,omitzero"`
	SourcePorts      portRange    `json:"source_ports,omitzero"`
	DestinationPorts portRange    `json:"destination_ports,omitzero"`
	VLAN             uint16       `json:"vlan,omitempty"`
	DualStack        bool         `json:"dual_stack,omitempty"`
}

type portRange struct {
	First uint16 `json:"first"`
	Last  uint16 `json:"last"`
}

type egress struct {
	Server  string         `json:"server,omitempty"`
	Address netip.AddrPort `json:"address,omitzero"`
	MAC     string         `json:"mac,omitempty"`
	Port    int            `json:"port,omitempty"`
}

type vnf struct {
	ID        int      `json:"id"`
	Function  string   `json:"function"`
	Run       string   `json:"run"`
	Args      []string `json:"args,omitempty"`
	Server    string   `json:"server,omitempty"`
	ServiceID int      `json:"service_id,omitempty"`
	CoreList  string   `json:"corelist,omitempty"`
	Reason    string   `json:"reason,omitempty"`
}

type progress struct {
	Cause string `json:"cause"`
	Wave  int    `json:"wave"`
	Waves int    `json:"waves"`
	Stage string `json:"stage"`
}

type undo struct {
	Functions     []function         `json:"functions"`
	Servers       map[string]*server `json:"servers"`
	Network       network            `json:"network,omitzero"`
	ExpectedFlows int                `json:"expected_flows,omitempty"`
}

type estimate struct {
	Function string  `json:"function"`
	Type     string  `json:"type"`
	Resource string  `json:"resource"`
	Fixed    float64 `json:"fixed"`
	PerGbps  float64 `json:"per_gbps,omitempty"`
}

type event struct {
	ID       uint64    `json:"id"`
	Time     time.Time `json:"time"`
	Kind     string    `json:"kind"`
	Flow     string    `json:"flow,omitempty"`
	Position *int      `json:"position,omitempty"`
	Replica  *int      `json:"replica,omitempty"`
	Server   string    `json:"server,omitempty"`
	From     string    `json:"from,omitempty"`
	Message  string    `json:"message"`
}

type revision struct {
	Number      uint64    `json:"number"`
	Time        time.Time `json:"time,omitzero"`
	User        string    `json:"user,omitempty"`
	Certificate string    `json:"certificate,omitempty"`
	Outcome     string    `json:"outcome"`
	Changes     string    `json:"changes,omitempty"`
	Restores    uint64    `json:"restores,omitempty"`
	Previous    uint64    `json:"previous,omitempty"`
	Name        string    `json:"name,omitempty"`
	Rewritten   bool      `json:"rewritten,omitempty"`
	Text        blob      `json:"text,omitzero"`
	Files       blob      `json:"files,omitzero"`
}

type blob struct {
	Digest string `json:"sha256"`
	Size   int    `json:"size"`
}
