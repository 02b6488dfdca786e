// Does nothing, so that it shows how long a runtime takes to start.
