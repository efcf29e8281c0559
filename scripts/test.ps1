# Installs what is missing, builds the program, and runs the tests that Windows can run, those of the real driver among them.
# Arguments go to `dotnet test`, such as --filter RealDriver.
. (Join-Path $PSScriptRoot setup.ps1)

Install-SdkIfMissing
Install-WinFspIfMissing
Build-IfStale

$results = Join-Path $root artifacts/test-results
if (Test-Path -LiteralPath $results) { Remove-Item -LiteralPath $results -Recurse }
$options = '--configuration', 'Release', '--disable-build-servers', '--results-directory', $results, '--logger', 'trx;LogFileName=all.trx'
Invoke-Program dotnet (@('test', (Join-Path $root MountDedup.sln)) + $options + (Restore-Arguments $MyInvocation $args))
$status = $LASTEXITCODE

$report = Join-Path $results all.trx
if (-not (Test-Path -LiteralPath $report)) { Stop-Script 'The tests did not run.' }
$counters = ([xml] (Get-Content -LiteralPath $report -Raw -Encoding UTF8)).TestRun.ResultSummary.Counters
$passed = [int] $counters.passed
# A test that did not run counts as failed.
$failed = [int] $counters.total - $passed
"$passed passed, $failed failed"
exit [int] ($status -ne 0 -or $failed -gt 0 -or $passed -eq 0)
