package main_test

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// isolated runs the calling test again in a network of its own, where Slurm's ports
// are free and reach nothing. It is true in that second run.
func isolated(t *testing.T) bool {
	if os.Getenv("REDRECON_TEST_ISOLATED") != "" {
		return true
	}
	for _, program := range []string{"slurmctld", "slurmd", "sbatch", "munged", "ip"} {
		if _, err := exec.LookPath(program); err != nil {
			t.Skipf("needs Slurm (Debian: slurmctld slurmd slurm-client munge iproute2), and there is no %s", program)
		}
	}
	if os.Geteuid() != 0 {
		t.Skip("needs root, to start Slurm")
	}
	var out strings.Builder
	again := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	again.Env, again.Stdout, again.Stderr = append(os.Environ(), "REDRECON_TEST_ISOLATED=1"), &out, &out
	again.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	if err := again.Start(); err != nil {
		t.Skipf("needs a network namespace, to start Slurm: %v", err)
	}
	if err := again.Wait(); err != nil {
		t.Errorf("%v:\n%s", err, &out)
	}
	return false
}

func (d desk) tool(name string, args ...string) string {
	d.Helper()
	out, err := exec.Command(name, args...).CombinedOutput()
	if err != nil {
		d.Fatalf("%s %v: %v\n%s", name, args, err, out)
	}
	return strings.TrimSpace(string(out))
}

func (d desk) daemon(name string, args ...string) {
	log, err := os.Create(d.path(name + ".log"))
	d.check(err)
	cmd := exec.Command(name, args...)
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = log, log, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	d.check(cmd.Start())
	d.Cleanup(func() {
		_ = cmd.Process.Kill()
		_, _ = cmd.Wait(), log.Close()
		if d.Failed() {
			d.Logf("%s:\n%s", name, d.read(name+".log"))
		}
	})
}

// startCluster runs one node with two cores until the test ends.
func startCluster(t *testing.T) {
	d := newDesk(t)
	d.tool("ip", "link", "set", "lo", "up")
	d.tool("ip", "address", "add", "127.0.0.2/8", "dev", "lo") // getaddrinfo ignores 127.0.0.1 when it looks for a network
	host, err := os.Hostname()
	d.check(err)
	host, _, _ = strings.Cut(host, ".")
	d.write("slurm.conf", strings.NewReplacer("HOST", host, "HERE", d.folder, "; ", "\n").Replace(`ClusterName=redrecon; SlurmUser=root
SlurmctldHost=HOST(127.0.0.1); AuthInfo=socket=HERE/munge; StateSaveLocation=HERE; SlurmdSpoolDir=HERE
SlurmctldPidFile=HERE/controller.pid; SlurmdPidFile=HERE/node.pid; MpiDefault=none; TaskPlugin=task/none
ProctrackType=proctrack/linuxproc; SelectType=select/cons_tres; SelectTypeParameters=CR_CPU_Memory; DefMemPerCPU=900
SchedulerParameters=batch_sched_delay=0; SlurmdParameters=config_overrides; MaxArraySize=3
NodeName=HOST NodeAddr=127.0.0.1 CPUs=2 RealMemory=2000; PartitionName=short Nodes=HOST; PartitionName=small Nodes=HOST DefMemPerCPU=100
`))
	t.Setenv("SLURM_CONF", d.path("slurm.conf"))
	d.check(os.WriteFile(d.path("key"), []byte(strings.Repeat("for this test only ", 4)), 0o600))
	d.daemon("munged", "--foreground", "--force", "--key-file="+d.path("key"), "--socket="+d.path("munge"),
		"--pid-file="+d.path("munge.pid"), "--seed-file="+d.path("seed"))
	d.await("munged", func() bool { return slices.Contains(d.list("."), "munge") })
	d.daemon("slurmctld", "-D")
	d.daemon("slurmd", "-D")
	d.await("an idle node", func() bool {
		state, _ := exec.Command("sinfo", "--noheader", "--format=%t").Output()
		return string(state) == "idle\n"
	})
	t.Cleanup(func() { _ = exec.Command("scancel", "--partition=short").Run() })
}

func TestSubmitOnSlurm(t *testing.T) {
	if !isolated(t) {
		return
	}
	startCluster(t)
	d := newDesk(t)
	const scan, folder, rows = `it's a "scan" $HOME.npy`, `100% "out" #1 it's $(date)`, 48
	d.writeScan(scan, 60, rows, 48)
	submit := func(flags string) *exec.Cmd {
		return d.command("submit --jobs 2 --partition short --time 5"+slow+flags, scan, "-o", folder+"/")
	}
	d.expect(submit("--partition absent"), 1, "invalid partition")
	if got := d.list("."); len(got) != 1 {
		t.Errorf("a refused submission left %v", got)
	}

	job := strings.TrimSpace(d.expect(submit("--sbatch=--hold"), 0, "2 of 2 tasks"))
	if limits := d.tool("squeue", "--noheader", "--array", "--format=%l"); limits != "5:00\n5:00" {
		t.Errorf("the tasks' time limits are %q", limits)
	}
	if again := d.expect(submit(""), 0, "still waiting or running"); again != "" {
		t.Errorf("tasks that wait were submitted again, as job %s", again)
	}
	d.expect(submit("--jobs 3"), 2, "scancel "+job)
	d.expect(submit("--strength 2"), 2, "--strength")

	d.tool("scontrol", "release", job)
	d.await("task 1 to begin", func() bool { return slices.Contains(d.slices(folder), fmt.Sprintf("slice_%05d.tif", rows/2)) })
	d.tool("scancel", job+"_1")
	d.await("both tasks to end", func() bool { return d.tool("squeue", "--noheader") == "" })
	if done := len(d.slices(folder)); done <= rows/2 || done == rows {
		t.Fatalf("task 1 was not cancelled midway: %d of %d slices are done", done, rows)
	}

	d.expect(submit("--wait"), 0, "1 of 2 tasks", "all 48 slices")
	d.expect(submit("--wait"), 0, "nothing to submit")
	if logs := d.list(folder + "/logs"); len(logs) != 3 || !slices.Contains(d.list(folder), "preview.png") {
		t.Errorf("logs %v, in %v", logs, d.list(folder))
	}
	d.expect(d.command(slow+"--slices 5::6 -o plain/", scan), 0)
	d.sameSlices("plain", folder, 8)

	// From inside a job, under variables that would rename, hide or misplace the tasks, and with more than an array holds.
	d.writeScan("scan.npy", 60, 5, 48)
	misled := func(flags string) *exec.Cmd {
		cmd := d.command("submit scan.npy" + fbp + "-o more.ome.zarr --jobs 5 --partition short " + flags)
		cmd.Env = append(cmd.Env, "SBATCH_PARTITION=absent", "SBATCH_JOB_NAME=mine", "SBATCH_ARRAY_INX=0", "SBATCH_WAIT=1",
			"SQUEUE_PARTITION=absent", "SQUEUE_NAMES=mine", "SLURM_MEM_PER_NODE=2")
		return cmd
	}
	jobs := strings.TrimSpace(d.expect(misled("--sbatch=--hold"), 0, "5 of 5 tasks"))
	if again := d.expect(misled(""), 0, "5 tasks of job"); again != "" || strings.Count(jobs, ",") != 1 {
		t.Errorf("the jobs %s were submitted again, as %s", jobs, again)
	}
	d.tool("scontrol", "release", jobs)
	d.expect(misled("--wait"), 0)
	if !strings.Contains(string(d.read("more.ome.zarr/run.json")), `"complete": true`) {
		t.Error("the tasks did not complete the volume")
	}

	// The slabs are cut for the memory that the partition gives by default.
	const wide = "submit --jobs 2 --size 200 --epochs 1 --method tos-spdhg -o thin/ --partition small" + counts
	d.expect(d.command(wide+"--wait", scan), 0, "to stay within 90MiB", "--mem ", "all 48 slices")
	d.expect(d.command(wide+"--memory 1GiB", scan), 0, "Slurm reserves 100MiB")
}

func TestPrintedScriptRunsAsItIs(t *testing.T) {
	d := newDesk(t)
	d.writeScan("scan.npy", 60, 4, 48)
	d.write("job.sh", d.succeed("submit scan.npy"+fbp+"-o out/ --jobs 2 --print --threads 1"))
	if script := string(d.read("job.sh")); len(d.list(".")) != 2 || !strings.Contains(script, "--array=0-1\n") || !strings.Contains(script, "--cpus-per-task=1\n") {
		t.Errorf("the folder holds %v, and the script is\n%s", d.list("."), script)
	}
	task := exec.Command("sh", d.path("job.sh"))
	task.Env = append(d.command("").Env, "SLURM_ARRAY_TASK_ID=1")
	d.expect(task, 0)
	if got := d.slices("out"); !slices.Equal(got, []string{"slice_00002.tif", "slice_00003.tif"}) {
		t.Errorf("task 1 made %v", got)
	}
	if script := d.succeed("submit scan.npy" + fbp + "-o out/ --jobs 2 --print"); !strings.Contains(script, "--array=0\n") {
		t.Errorf("the second script is\n%s", script)
	}
}
