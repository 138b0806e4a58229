<!-- Up to the response to the password. -->
<send retrans="500"><![CDATA[
  REGISTER sip:[remote_ip] SIP/2.0
  Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
  From: "Not my name" <sip:liar@[local_ip]>;tag=[pid]
  Call-ID: [call_id]
  To: <sip:desk@[remote_ip]>
  CSeq: 1 REGISTER
  Contact: <sip:desk@[local_ip]:[local_port]>
  Content-Length: 0

]]></send>
<recv response="401" auth="true"/>
<send retrans="500"><![CDATA[
  REGISTER sip:[remote_ip] SIP/2.0
  Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
  From: "Not my name" <sip:liar@[local_ip]>;tag=[pid]
  Call-ID: [call_id]
  To: <sip:desk@[remote_ip]>
  CSeq: 2 REGISTER
  Contact: <sip:desk@[local_ip]:[local_port]>
  [authentication]
  Content-Length: 0

]]></send>
