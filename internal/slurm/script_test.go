package slurm

import (
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"redrecon/internal/fault"
)

func TestWordsReachTheCommandAsTheyAre(t *testing.T) {
	words := []string{"my scan.h5", "it's", `say "x"`, "$HOME", "`date`", "$(date)", "a\nb", `back\slash`, "*", "", "~", "Überprobe", "#1"}
	script, err := Array{Name: "n", Tasks: []int{2}, Shards: 3, Command: append([]string{"printf", `%s\0`}, words...)}.Script()
	if err != nil {
		t.Fatal(err)
	}
	shell := exec.Command("sh")
	shell.Stdin, shell.Env = strings.NewReader(script), append(os.Environ(), "SLURM_ARRAY_TASK_ID=2")
	out, err := shell.Output()
	if got := strings.Split(string(out), "\x00"); err != nil || !slices.Equal(got, append(words, "--shard=2/3", "")) {
		t.Errorf("got %q, %v from\n%s", got, err, script)
	}
}

func TestDirectives(t *testing.T) {
	script, err := Array{Name: "n", Tasks: []int{0, 1, 2, 5, 7, 8}, Shards: 9, Logs: "/a b/5%",
		Options: []string{"--time=1:00:00", "--exclusive", `--comment=a "b"`}}.Script()
	for _, want := range []string{"--job-name=n-9", "--array=0-2,5,7-8", `--output="/a b/5%%/slurm-%A_%a.log"`,
		"--time=1:00:00", "--exclusive", `--comment="a \"b\""`} {
		if err != nil || !strings.Contains(script, "\n#SBATCH "+want+"\n") {
			t.Errorf("no %s in\n%s%v", want, script, err)
		}
	}
}

func TestBadOptionsAreRefused(t *testing.T) {
	for _, option := range []string{"-p debug", "--time 5", "--comment=a\nb", "--array=1-3", "exclusive"} {
		if _, err := (Array{Options: []string{option}}).Script(); !fault.Is(err) {
			t.Errorf("%q: %v", option, err)
		}
	}
}

func TestMemoryIsReadAsSbatchReadsIt(t *testing.T) {
	t.Setenv("SBATCH_MEM_PER_CPU", "3")
	for options, megabytes := range map[string]int64{
		"": 3, "--cpus-per-task=4": 12, "--mem=500": 500, "--mem=1 --mem=2GB --cpus-per-task=4": 2048, "--mem=0": 0,
		"--mem-per-cpu=1g --cpus-per-task=2": 2048, "--mem-per-cpu=1g --exclusive": 0,
	} {
		if got, ok := (Array{Options: strings.Fields(options)}).Asked(); got != megabytes<<20 || !ok {
			t.Errorf("%q reserves %d MiB, want %d", options, got>>20, megabytes)
		}
	}
}

func TestSlurmSeesNeitherFiltersNorTheCallersJob(t *testing.T) {
	kept := []string{"PATH=/bin", "SLURM_CONF=c", "SBATCH_ACCOUNT=a"}
	got := environment(append([]string{"SQUEUE_NAMES=n", "SBATCH_WAIT=1", "SLURM_MEM_PER_NODE=1", "SLURM_CPUS_ON_NODE=1"}, kept...))
	if !slices.Equal(got, kept) {
		t.Errorf("the environment is %v", got)
	}
}

func TestQueriesGoToTheClusterOfTheArray(t *testing.T) {
	t.Setenv("SBATCH_CLUSTERS", "north")
	for want, options := range map[string][]string{"--clusters=north": nil, "--clusters=south": {"--qos=long", "--clusters=south"}} {
		if got := (Array{Options: options}).clusters(); len(got) != 1 || got[0] != want {
			t.Errorf("with %v, squeue gets %v", options, got)
		}
	}
}
