#!/bin/bash
# A sweep on whole nodes. Submit it from the environment that has rhvrp:
#   sbatch --nodes=4 --time=12:00:00 cluster.sbatch experiment=paper out=sweeps/paper
# For parts of nodes, `rhvrp cluster files` writes cores.sbatch.
#SBATCH --job-name=rhvrp
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=12:00:00

# Two cells on the threads of one core would each do less in their time limit.
#SBATCH --threads-per-core=1

# A node that goes down costs only its running cells.
#SBATCH --no-kill

# A minute or two before the time limit, the sweep stops and the job queues itself again.
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append

trap '' USR1  # The signal would end the job while rhvrp is still loading.
exec rhvrp cluster slurm "$@"
