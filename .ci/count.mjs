// Prints the count of a vitest JSON report. A test that was skipped, or a file that did not load, counts as failed.
import { readFileSync } from 'node:fs';

const { numPassedTests: passed, numTotalTests, testResults } = JSON.parse(readFileSync(process.argv[2], 'utf8'));
const unloaded = testResults.filter((file) => file.status === 'failed' && file.assertionResults.length === 0);
const failed = numTotalTests - passed + unloaded.length;

console.log(`${passed} passed, ${failed} failed`);
process.exitCode = failed > 0 || passed === 0 ? 1 : 0;
