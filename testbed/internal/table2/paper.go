package table2

// Scheme is a way of placing the VNFs, by its name for --algorithm.
type Scheme string

// Schemes and Rates are the rows and columns of the paper's table. A rate is a percentage of the full one.
var (
	Schemes = []Scheme{"opt", "offline", "online"}
	Rates   = []int{60, 80, 100}
)

var schemeTitles = map[Scheme]string{"opt": "OPT", "offline": "Offline", "online": "Online"}

const paperName = `Zheng et al., "Multi-Resource VNF Deployment in a Heterogeneous Cloud"`

const paperFrameSize = "64"

type published struct{ cpuPercent, memoryKB float64 }

// paper holds the published Table 2. It is only ever shown under the paper's name.
var paper = map[Scheme]map[int]published{
	"opt":     {60: {9.5097, 77172}, 80: {9.5871, 77024}, 100: {9.6351, 77872}},
	"offline": {60: {9.5516, 77404}, 80: {9.6109, 77420}, 100: {9.6381, 77965}},
	"online":  {60: {9.5633, 78091}, 80: {10.0328, 79503}, 100: {10.5763, 80939}},
}
