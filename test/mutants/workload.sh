# The scenario that every mutant runs. Needs toolstack, bare and workload.txt in /files.
set -e
/files/toolstack /files/bare </files/workload.txt
mark end
