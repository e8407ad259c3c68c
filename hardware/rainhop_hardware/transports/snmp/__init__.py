"""SNMP on pysnmp, which does the messages and the security. The sockets and timers are ours."""
