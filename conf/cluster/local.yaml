# A private Ray on this machine, on loopback only.
address: null
