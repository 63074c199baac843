"""What is common to every protocol: settings and addresses, polling several devices, and command priorities."""
