# Installs what is missing, builds, and runs mountdedup with the given arguments. With none, mounts a default store.
# PowerShell turns what a script pipes into text, so for --stdin and `cat >`, run artifacts\bin\mountdedup.exe itself.
. (Join-Path $PSScriptRoot setup.ps1)

if ($MyInvocation.ExpectingInput -and $MyInvocation.Line) { Stop-Script "This script cannot pass a pipe on. Pipe into '$program'." }
if ($args.Count -eq 0 -or $args[0] -eq 'mount') { Install-WinFspIfMissing }
Build-IfStale
if ($args.Count -gt 0) {
    Invoke-Program $program (Restore-Arguments $MyInvocation $args)
    exit $LASTEXITCODE
}

$store = Join-Path $env:LOCALAPPDATA 'MountDedup/store'
New-Item -ItemType Directory -Force (Split-Path -Parent $store) | Out-Null
$drive = $null
if (Test-Path -LiteralPath (Join-Path $store config)) {
    # A damaged store fails `status`, yet has a report, and can be mounted.
    $report = Invoke-Program $program @('status', $store, '--json') | Out-String
    if (-not $report.Trim()) { exit 1 }
    $drive = ($report | ConvertFrom-Json).mountPoint
}
if ($drive) {
    "The drive is already mounted at '$drive'."
} else {
    $taken = [IO.DriveInfo]::GetDrives().Name
    $drive = [char[]] 'MNOPQRSTUVWXYZ' | ForEach-Object { "${_}:\" } | Where-Object { $_ -notin $taken } | Select-Object -First 1
    if (-not $drive) { Stop-Script 'No drive letter from M to Z is free. Give one: run.ps1 mount STORE K:' }
    Invoke-Program $program @('mount', $store, $drive)
    if ($LASTEXITCODE -ne 0) { exit $LASTEXITCODE }
}
$drive = $drive.TrimEnd('\')
$self = "& '$($PSCommandPath.Replace("'", "''"))'"
@"

  Copy files in:       robocopy YOUR-FOLDER $drive\staging\YOUR-FOLDER /e
  Ten seconds later:   dir $drive\versions, $drive\latest
  When you are done:   $self unmount $drive

A backup belongs on another disk: $self mount D:\Backups $drive
"@
